"""Whether a plant and its monitoring are well."""
