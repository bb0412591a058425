"""The best design with a proof, or else a bound."""
