"""What learns: the candidates of the search, and one file for each kind of model."""
