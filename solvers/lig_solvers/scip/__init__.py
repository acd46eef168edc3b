"""SCIP, as an adapter whose proofs are polished and challenged."""
