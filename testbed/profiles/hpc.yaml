# A node of a computing centre that keeps its images on a parallel file system. All figures are our
# assumptions. The disk's are for one job's share of a busy file system, not for its total.
name: HPC node, parallel file system
cpu: x86-64-v3
clock: 2.5 GHz
cores: 64
memory: 256 GiB

link:
  rate: 100 Gbit/s
  round_trip: 5 us
disk:
  rate: 1 GB/s
  access: 5 ms
