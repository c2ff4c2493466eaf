"""Statistics of a series under decay: of a whole one, of a live one, and as a pipeline's step."""
