"""Fourier modes, for a periodic problem whose data are smooth. They answer or decline.

Read `period` first.

    period        the equally spaced times of a period, and the rule that admits a problem
    bands         Hill's method for the bands of a self-adjoint operator
    exponential   one step of exponential collocation in time
    evolution     the choice of the steps and of the modes
"""
