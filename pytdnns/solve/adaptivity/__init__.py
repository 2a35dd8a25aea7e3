"""The estimate of the discretisation error, and the refinement of the mesh that it guides."""
