"""Statistics of a series under decay: of a whole one, a live one, and as a pipeline's step."""
