"""What needs knowledge of the body: atlases, and the sagittal sinus."""
