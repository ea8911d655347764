"""What the parts of a search work with: the data, the budget, the best so far, and shares of effort."""
