"""The mathematics of counterparty exposure: valuing trades on a cube's paths, collateral, and CVA."""
