"""Running a model: from its plain arrays, through replications, to estimates with intervals."""
