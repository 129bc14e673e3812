/*
 * loop.c
 *	  A process's event loop: sockets, timers and the latch.
 *
 * All sockets are in one epoll descriptor, which PostgreSQL's own wait watches
 * beside the latch.  Times are microseconds of the monotonic clock.
 */
#include "postgres.h"

#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/latch.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "net/loop.h"

#define MAX_EVENTS 256

static int epoll_fd = -1;
static int descriptors;
static int socket_ceiling;
static WaitEventSet *wait_set;
static pairingheap *timers;
static SocketCallback callbacks[LOOP_SOURCES];

int64
loop_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64) now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static int
earlier_first(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	int64 first = pairingheap_const_container(Timer, node, a)->at;
	int64 second = pairingheap_const_container(Timer, node, b)->at;

	return (first < second) - (first > second);
}

static void
claim_descriptors(void)
{
	struct rlimit limit;

	getrlimit(RLIMIT_NOFILE, &limit);
	limit.rlim_cur = Max(limit.rlim_cur, Min(limit.rlim_max, LOOP_MAX_DESCRIPTORS));
	setrlimit(RLIMIT_NOFILE, &limit);
	getrlimit(RLIMIT_NOFILE, &limit);

	int total = (int) Min(limit.rlim_cur, LOOP_MAX_DESCRIPTORS);

	descriptors = total - Min(total / 4, max_files_per_process);
	socket_ceiling = (descriptors + total) / 2;
}

/* How many descriptors are left for the network, beside PostgreSQL's own. */
int
loop_descriptors(void)
{
	return descriptors;
}

/*
 * As socket(), but it leaves the last descriptors to PostgreSQL.  Budgets count
 * two sockets for a connection being made, while libcurl from 8.16 on opens one
 * for each address that is slow to answer.  Any thread may call this.
 */
int
loop_socket(int family, int type, int protocol)
{
	int fd = socket(family, type | SOCK_CLOEXEC, protocol);

	if (fd < socket_ceiling)
		return fd;
	close(fd);
	errno = EMFILE;
	return -1;
}

void
loop_init(void)
{
	claim_descriptors();
	epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (epoll_fd < 0)
		ereport(ERROR, errcode_for_socket_access(), errmsg("could not create the event loop: %m"));
	timers = pairingheap_allocate(earlier_first, NULL);
	wait_set = compat_wait_event_set(3);
	AddWaitEventToSet(wait_set, WL_LATCH_SET, PGINVALID_SOCKET, MyLatch, NULL);
	AddWaitEventToSet(wait_set, WL_EXIT_ON_PM_DEATH, PGINVALID_SOCKET, NULL, NULL);
	AddWaitEventToSet(wait_set, WL_SOCKET_READABLE, epoll_fd, NULL, NULL);
}

void
loop_handle(LoopSource source, SocketCallback callback)
{
	callbacks[source] = callback;
}

/* A socket that cannot be watched is never heard from, so its transfer times out. */
void
loop_watch(LoopSource source, int fd, bool read, bool write, bool watched_before)
{
	struct epoll_event event = {.events = (read ? EPOLLIN : 0) | (write ? EPOLLOUT : 0),
								.data.u64 = (uint64) source << 32 | (uint32) fd};

	if (!read && !write)
		epoll_ctl(epoll_fd, EPOLL_CTL_DEL, fd, NULL);
	else if (epoll_ctl(epoll_fd, watched_before ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, fd, &event) != 0)
		epoll_ctl(epoll_fd, watched_before ? EPOLL_CTL_ADD : EPOLL_CTL_MOD, fd, &event);
}

void
loop_clear_timer(Timer *timer)
{
	if (timer->armed)
		pairingheap_remove(timers, &timer->node);
	timer->armed = false;
}

void
loop_set_timer(Timer *timer, int64 delay)
{
	loop_clear_timer(timer);
	timer->at = loop_now() + Max(delay, 0);
	timer->armed = true;
	pairingheap_add(timers, &timer->node);
}

static Timer *
first_timer(void)
{
	if (pairingheap_is_empty(timers))
		return NULL;
	return pairingheap_container(Timer, node, pairingheap_first(timers));
}

static void
fire_timers(void)
{
	int64 now = loop_now();

	for (Timer *timer = first_timer(); timer && timer->at <= now; timer = first_timer())
	{
		loop_clear_timer(timer);
		if (timer->fire)
			timer->fire(timer->arg);
	}
}

static bool
serve_sockets(void)
{
	struct epoll_event events[MAX_EVENTS];
	int count = epoll_wait(epoll_fd, events, MAX_EVENTS, 0);

	for (int i = 0; i < count; i++)
		callbacks[events[i].data.u64 >> 32]((int) (uint32) events[i].data.u64,
											events[i].events & (EPOLLIN | EPOLLERR | EPOLLHUP),
											events[i].events & EPOLLOUT);
	return count > 0;
}

static void
sleep_until_event(void)
{
	Timer *timer = first_timer();
	int64 delay = timer ? timer->at - loop_now() : SECONDS(1);
	WaitEvent event;

	if (delay > 0)
		WaitEventSetWait(wait_set, (Min(delay, SECONDS(1)) + 999) / 1000, &event, 1,
						 PG_WAIT_EXTENSION);
}

/*
 * Serve what is ready, after waiting for something if allowed.  Sockets go
 * before timers, so an answer that came in time is never called a time-out.
 */
void
loop_run_once(bool may_wait)
{
	if (!serve_sockets() && may_wait)
	{
		sleep_until_event();
		serve_sockets();
	}
	ResetLatch(MyLatch);
	fire_timers();
}
