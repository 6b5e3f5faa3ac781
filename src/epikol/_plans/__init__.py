"""Problems, solving them on any model, and checking the plan on the simulator."""
