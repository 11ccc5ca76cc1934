"""What the queue model and SUMO share: the observation, the policies and the classical controllers."""
