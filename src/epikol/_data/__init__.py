"""The data types, the protocol that emulators and simulators share, and the error measures."""
