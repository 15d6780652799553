"""Following a policy: the controller, policy files, simulation and its monitor."""
