"""Moving an array's knobs. Every write goes through the guard."""
