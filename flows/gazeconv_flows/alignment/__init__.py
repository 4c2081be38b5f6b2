"""Whether a study's geometry puts the fixations on their pictures, and what would mend it."""
