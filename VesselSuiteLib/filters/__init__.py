"""Image filters that several methods share: scale space, derivatives and distance."""
