// Threads, floating point and a child process, for a C library other than glibc.
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static void *add_logarithms(void *unused) {
	double sum = 0;
	for (int i = 1; i < 9000; i++) sum += log(i);
	printf("%.9f %Lg\n", sum, expl(sum / 1e4));
	fflush(stdout);
	return NULL;
}

int main(void) {
	pthread_t thread;
	return pthread_create(&thread, NULL, add_logarithms, NULL) || pthread_join(thread, NULL) || system("echo child");
}
