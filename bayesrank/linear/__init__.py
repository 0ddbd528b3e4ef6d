"""What rows of counts, ratings and contests share: a linear predictor, whose values the sampler draws itself."""
