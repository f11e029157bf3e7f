"""The paper's two phases as values: trips, columns, the program and its .dzn."""
