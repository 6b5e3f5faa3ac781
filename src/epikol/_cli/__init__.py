"""The command line: flags in, one or two library calls, a message out."""
