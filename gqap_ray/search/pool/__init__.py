"""Good and distinct solutions: keeping them, drawing parents from them, and exchanging them."""
