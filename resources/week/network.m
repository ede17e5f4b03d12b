function mpc = network
% Eight buses, made up for the cppa project. Zone 1, with the steam plant and the wind, feeds the
% towns of zone 2 over two ties. The sheets beside this file bring the offers and the day.
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type   Pd  Qd Gs Bs area Vm Va   kV zone Vmax Vmin
mpc.bus = [
    1   3      0   0  0  0   1   1  0  230   1  1.06 0.94;
    2   2      0   0  0  0   1   1  0  230   1  1.06 0.94;
    3   1     70  18  0  0   1   1  0  230   1  1.06 0.94;
    4   2     90  25  0  0   1   1  0  230   1  1.06 0.94;
    5   2     60  15  0  0   1   1  0  230   2  1.06 0.94;
    6   2    170  45  0 25   1   1  0  230   2  1.06 0.94;
    7   2     90  24  0 10   1   1  0  230   2  1.06 0.94;
    8   2     40  10  0  0   1   1  0  230   2  1.06 0.94;
];
mpc.bus_name = {'Ridge'; 'Moor'; 'Junction'; 'Mill'; 'Port'; 'City'; 'Harbour'; 'Fields'};

%  bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0  150  -90  1  100    1    300  100;  % steam
    2   0  0   40  -40  1  100    1    160    0;  % wind
    4   0  0   80  -50  1  100    1    140   50;  % combined cycle
    5   0  0   90  -50  1  100    1    160   60;  % combined cycle
    6   0  0   45  -25  1  100    1     70   25;  % gas turbine
    7   0  0   35  -20  1  100    1     50   15;  % gas turbine
    8   0  0   30  -30  1  100    1     90    0;  % solar
];

%  from to     r     x    b  rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1   2  0.005 0.050 0.05   180   200   220   0    0     1    -360    360;
    1   3  0.004 0.040 0.06   260   290   320   0    0     1    -360    360;
    2   3  0.006 0.060 0.05   180   200   220   0    0     1    -360    360;
    2   4  0.006 0.060 0.06   200   220   250   0    0     1    -360    360;
    3   4  0.005 0.050 0.04   180   200   220   0    0     1    -360    360;
    3   6  0.008 0.080 0.08   150   190   220   0    0     1    -360    360;
    4   5  0.008 0.080 0.08   150   190   220   0    0     1    -360    360;
    5   6  0.004 0.040 0.03   180   200   220   0    0     1    -360    360;
    5   7  0.005 0.050 0.03   160   180   200   0    0     1    -360    360;
    6   7  0.005 0.050 0.02   120   135   150   0    0     1    -360    360;
    6   8  0.006 0.060 0.02   100   110   125   0    0     1    -360    360;
    7   8  0.006 0.060 0.02   100   110   125   0    0     1    -360    360;
];
