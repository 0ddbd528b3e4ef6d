"""From a prior and a problem to a posterior. `compat` alone knows PyMC 5 from 6, and ArviZ 0 from 1."""
