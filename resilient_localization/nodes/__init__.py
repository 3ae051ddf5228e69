"""The ROS 2 nodes, one module for each. `support` has what they share.

Start with `localizer`, which runs every stage in one process.
"""

import os

# On matrices this small, BLAS threads cost more than they give. This runs before numpy loads.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
