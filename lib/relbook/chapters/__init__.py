"""One module for each notebook: its parameters, the table it reads, and the checks that join them to a model."""
