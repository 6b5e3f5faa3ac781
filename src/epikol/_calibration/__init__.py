"""From observations to a model of today."""
