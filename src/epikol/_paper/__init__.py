"""The experiments of Ziarelli, Parolini and Verani (2024), and their neural baseline."""
