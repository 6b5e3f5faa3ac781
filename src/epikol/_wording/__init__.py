"""Numbers, times, rules, limits and comparisons in words, for commands, plots and pages alike."""
