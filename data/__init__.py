"""What goes in and out: the state space, model folders and run folders."""
