"""Reads any table, time or outline, and writes files safely. It knows nothing of batteries."""
