"""Many episodes, on local cores or on Ray, in a run that can be interrupted and resumed."""
