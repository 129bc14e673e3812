/*
 * loop.h
 *	  A process's event loop: sockets, timers and the latch.
 */
#ifndef ACTEON_LOOP_H
#define ACTEON_LOOP_H

#include "lib/pairingheap.h"

#define LOOP_MAX_DESCRIPTORS (1 << 20)

#define MILLISECONDS(n) ((int64) (n) *1000)
#define SECONDS(n) ((int64) ((n) *1e6))

typedef void (*TimerCallback)(void *arg);

/* Set "fire" and "arg"; the rest starts as zero. */
typedef struct Timer
{
	TimerCallback fire; /* may be NULL, only to end the loop's wait */
	void *arg;
	bool armed;
	int64 at;
	pairingheap_node node;
} Timer;

typedef enum LoopSource
{
	LOOP_CURL,
	LOOP_FRESH_CURL,
	LOOP_DNS,
	LOOP_QUERY,
	LOOP_MAIL,
	LOOP_ACCEPT,
	LOOP_HTTP,
	LOOP_SOURCES
} LoopSource;

typedef void (*SocketCallback)(int fd, bool readable, bool writable);

extern void loop_init(void);
extern int64 loop_now(void);
extern void loop_run_once(bool may_wait);
extern int loop_descriptors(void);
extern int loop_socket(int family, int type, int protocol);

/* These allocate nothing and cannot fail, so a library's callback may use them. */
extern void loop_handle(LoopSource source, SocketCallback callback);
extern void loop_watch(LoopSource source, int fd, bool read, bool write, bool watched_before);
extern void loop_set_timer(Timer *timer, int64 delay);
extern void loop_clear_timer(Timer *timer);

#endif
