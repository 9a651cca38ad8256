"""Where trajectories come from: initial states, events, burns, thrust and solved transfers."""
