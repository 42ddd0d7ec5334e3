"""Product formulas, their error bounds, and the branch evaluator."""
