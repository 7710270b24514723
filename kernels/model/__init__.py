"""What is simulated: the traffic, the stations and the clock, and the features that they have."""
