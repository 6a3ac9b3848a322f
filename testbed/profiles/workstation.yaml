# A desktop machine that keeps its images on its own NVMe drive. All figures are our assumptions:
# round values for such a machine, and for sustained writes to a PCIe 4 drive.
name: workstation, local NVMe
cpu: x86-64-v3
clock: 4 GHz
cores: 8
memory: 32 GiB

# The link is the drive's four PCIe 4 lanes.
link:
  rate: 7 GB/s
  round_trip: 10 us
disk:
  rate: 2 GB/s
  access: 1 ms
