function mpc = network
% Four buses in a ring, made up for the cppa project. It has no costs: bids.csv brings them.
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type   Pd  Qd Gs Bs area Vm Va   kV zone Vmax Vmin
mpc.bus = [
    1   3      0   0  0  0   1   1  0  230   1  1.05 0.95;
    2   1     90  20  0  0   1   1  0  230   1  1.05 0.95;
    3   2    120  30  0  0   1   1  0  230   1  1.05 0.95;
    4   2     40  10  0  0   1   1  0  230   1  1.05 0.95;
];

%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  120  -80  1  100    1    250    0;
    3   0  0   70  -40  1  100    1    100   20;
    4   0  0   40  -30  1  100    1     60    0;
];

%  from to     r    x    b  rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1   2  0.005 0.05 0.04   110     0     0   0    0     1    -360    360;
    2   3  0.005 0.05 0.04   110     0     0   0    0     1    -360    360;
    3   4  0.005 0.05 0.04   110     0     0   0    0     1    -360    360;
    4   1  0.005 0.05 0.04   110     0     0   0    0     1    -360    360;
];
