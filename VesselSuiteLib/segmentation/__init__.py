"""An image to a mask of its vessels, with no seeds."""
