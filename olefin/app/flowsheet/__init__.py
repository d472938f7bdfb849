"""The flowsheet screen: the diagram with its results, and the editor of plants and balance networks."""
