# The testbed of XtreemOS deliverable D2.2.10, section 2.6: Core 2 Duo E6850 nodes on gigabit
# Ethernet, which keep their images on the master's NFS export.
name: Core 2 Duo E6850, gigabit NFS

# Each node. A core runs one instruction in each cycle.
cpu: core2
clock: 3 GHz
cores: 2
memory: 2048 MB

# The paper gives neither the link's latency nor the disk. These are round figures for a switched
# LAN and a 7200 rpm desktop disk of its time.
link:
  rate: 1 Gbit/s
  round_trip: 200 us
disk:
  rate: 80 MB/s
  access: 12 ms
