"""The simulated array, instrument emulators and the Monte Carlo bench."""
