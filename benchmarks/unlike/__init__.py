"""Unlike simulators, and the two scores by which emulators are compared on them."""
