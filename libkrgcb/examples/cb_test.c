/* A server that can be checkpointed even by `ssi run --refuse-tcp`: its checkpoint callback
 * closes the socket, and its continue and restart callbacks open it again. It serves ten requests
 * of its own, 50 ms apart. */
#include <arpa/inet.h>
#include <libkrgcb.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Held during a request, and from a checkpoint's start to its end. */
static pthread_mutex_t busy = PTHREAD_MUTEX_INITIALIZER;
static struct sockaddr_in address;
static int listener = -1;
static int checkpoints, continues, restarts;

static void must(int ok, const char *what)
{
	if (!ok) {
		perror(what);
		exit(1);
	}
}

/* The first call lets the kernel choose the port; later ones take the same port again. */
static int start_listening(void)
{
	int on = 1;
	socklen_t size = sizeof address;
	listener = socket(AF_INET, SOCK_STREAM, 0);
	return listener < 0 || setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
	       bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
	       getsockname(listener, (struct sockaddr *)&address, &size);
}

static int suspend(void *counter)
{
	pthread_mutex_lock(&busy);
	++*(int *)counter;
	return close(listener);
}

static int resume(void *counter)
{
	++*(int *)counter;
	int failed = start_listening();
	pthread_mutex_unlock(&busy);
	return failed;
}

static int ask_self(int question)
{
	int client = socket(AF_INET, SOCK_STREAM, 0), heard;
	must(connect(client, (struct sockaddr *)&address, sizeof address) == 0, "connect");
	int server = accept(listener, NULL, NULL);
	must(write(client, &question, sizeof question) == sizeof question, "write");
	must(read(server, &heard, sizeof heard) == sizeof heard, "read");
	close(client);
	close(server);
	return heard;
}

int main(void)
{
	address.sin_family = AF_INET;
	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	must(cr_callback_init() == 0, "cr_callback_init");
	must(cr_register_chkpt_thread_callback(suspend, &checkpoints) == 0 &&
	     cr_register_continue_thread_callback(resume, &continues) == 0 &&
	     cr_register_restart_thread_callback(resume, &restarts) == 0, "register");
	must(start_listening() == 0, "listen");

	for (int i = 1; i <= 10; i++) {
		pthread_mutex_lock(&busy);
		printf("served request %d\n", ask_self(i));
		fflush(stdout);
		pthread_mutex_unlock(&busy);
		usleep(50000);
	}

	cr_callback_exit();
	printf("callbacks: %d checkpoint, %d continue, %d restart\n", checkpoints, continues, restarts);
	return 0;
}
