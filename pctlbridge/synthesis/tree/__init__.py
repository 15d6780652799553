"""The paper's tree MDP, grown with pruning and solved exactly."""
