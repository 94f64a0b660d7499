"""The backward Lagrangian stochastic model of Flesch et al. (2004); see docs/model.md."""
