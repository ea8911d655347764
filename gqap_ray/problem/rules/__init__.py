"""The four rules that users state: what they say, and what that means on an instance."""
