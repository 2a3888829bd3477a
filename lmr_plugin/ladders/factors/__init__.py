"""Ways to write a workload A as L·R, with R·x computed exactly."""
