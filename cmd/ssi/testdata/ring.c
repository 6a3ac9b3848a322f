// An MPI program that passes large messages round a ring, and writes a sum for each round to the file "sums".
// With an argument it ends by MPI_Abort, since MPICH 4.0 over TCP can hang in MPI_Finalize on any Linux.
#include <mpi.h>
#include <stdio.h>
#include <unistd.h>

enum { length = 1 << 15, rounds = 20 };
static long mine[length], theirs[length];

int main(int argc, char **argv)
{
	int rank, size;
	MPI_Init(&argc, &argv);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	FILE *sums = fopen(rank == 0 ? "sums" : "/dev/null", "w");
	for (int round = 0; round < rounds; round++) {
		long sum = 0, total;
		MPI_Sendrecv(mine, length, MPI_LONG, (rank + 1) % size, 0, theirs, length, MPI_LONG, (rank + size - 1) % size, 0,
			     MPI_COMM_WORLD, MPI_STATUS_IGNORE);
		for (int i = 0; i < length; i++)
			sum += mine[i] = (theirs[i] * 31 + rank * i + round) % 1000003;
		MPI_Allreduce(&sum, &total, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
		fprintf(sums, "round %d of %d ranks: %ld\n", round, size, total);
		fflush(sums);
	}
	if (argc > 1)
		return rank == 0 ? MPI_Abort(MPI_COMM_WORLD, 0) : pause();
	return MPI_Finalize();
}
