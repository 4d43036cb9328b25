"""What is said of a run, whatever it is then written as."""
