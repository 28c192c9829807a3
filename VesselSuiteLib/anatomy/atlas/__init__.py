"""A vascular atlas after Passat et al.: density, diameter and orientation over a cohort."""
