"""cppa's own solver: an interior-point Newton method, and its linear algebra.

Begin with `interior.py`, which has the loop. docs/background/algorithm.md derives the method.

    form, curved              the program as one list of smooth rows
    iterate, starts           a point, and where the first one comes from
    regularisation            the Newton system that a step factorises
    direction, steps          a step's direction, and how far it goes
    progress                  when to give up
    curvature                 the test for a local minimum, and the way off a saddle point
    tuning                    the settings that differ between linear and curved programs
    system, symbolic          the interface to the linear algebra, and the choice between
    sparse, blocks            its two implementations
"""
