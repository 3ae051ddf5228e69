"""rclpy adapters, one for each stage."""

import os

# On matrices this small, BLAS threads cost more than they give. This runs before numpy loads.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
