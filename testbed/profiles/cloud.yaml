# A general-purpose virtual machine that keeps its images on network block storage. The disk's rate
# is the baseline that Amazon documents for a gp3 volume. All other figures are our assumptions.
name: cloud machine, block storage
cpu: x86-64-v3
clock: 3 GHz
cores: 4
memory: 16 GiB

link:
  rate: 10 Gbit/s
  round_trip: 300 us
disk:
  rate: 125 MiB/s
  access: 2 ms
