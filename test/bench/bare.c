/*
 * bare.c
 *	  The benchmark's baseline: the worker's requests from a bare libcurl loop.
 *
 * Usage: bare URL COUNT IN_FLIGHT BODY.  Prints requests a second.
 */
#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>

#define MAX_EVENTS 256

static CURLM *multi;
static int epoll_fd;
static int timeout_ms = -1;

static int
watch(CURL *easy, curl_socket_t fd, int what, void *arg, void *watched)
{
	struct epoll_event event = {.events = (what & CURL_POLL_IN ? EPOLLIN : 0) |
										  (what & CURL_POLL_OUT ? EPOLLOUT : 0),
								.data.fd = fd};

	if (what == CURL_POLL_REMOVE)
		epoll_ctl(epoll_fd, EPOLL_CTL_DEL, fd, NULL);
	else
	{
		epoll_ctl(epoll_fd, watched ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, fd, &event);
		curl_multi_assign(multi, fd, multi);
	}
	return 0;
}

static int
set_timer(CURLM *handle, long milliseconds, void *arg)
{
	timeout_ms = (int) milliseconds;
	return 0;
}

static size_t
discard(char *data, size_t size, size_t count, void *arg)
{
	return count;
}

static void
add_handles(const char *url, long count, const char *body)
{
	struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");

	headers = curl_slist_append(headers, "webhook-id: 00000000-0000-4000-8000-000000000000");
	headers = curl_slist_append(headers, "webhook-timestamp: 1700000000");
	for (long i = 0; i < count; i++)
	{
		CURL *easy = curl_easy_init();

		curl_easy_setopt(easy, CURLOPT_URL, url);
		curl_easy_setopt(easy, CURLOPT_PROXY, "");
		curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
		curl_easy_setopt(easy, CURLOPT_TIMEOUT, 10L);
		curl_easy_setopt(easy, CURLOPT_USERAGENT, "acteon/bench");
		curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers);
		curl_easy_setopt(easy, CURLOPT_POSTFIELDS, body);
		curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, discard);
		curl_multi_add_handle(multi, easy);
	}
}

static void
serve(void)
{
	struct epoll_event events[MAX_EVENTS];
	int count = epoll_wait(epoll_fd, events, MAX_EVENTS, timeout_ms);
	int running;

	for (int i = 0; i < count; i++)
		curl_multi_socket_action(multi, events[i].data.fd,
								 events[i].events & EPOLLOUT ? CURL_CSELECT_OUT : CURL_CSELECT_IN,
								 &running);
	if (count == 0 || timeout_ms == 0)
	{
		timeout_ms = -1;
		curl_multi_socket_action(multi, CURL_SOCKET_TIMEOUT, 0, &running);
	}
}

static double
now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double) time.tv_sec + (double) time.tv_nsec / 1e9;
}

int
main(int argc, char **argv)
{
	if (argc != 5)
		return 2;

	long total = strtol(argv[2], NULL, 10);
	long started = strtol(argv[3], NULL, 10);

	epoll_fd = epoll_create1(0);
	multi = curl_multi_init();
	curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, watch);
	curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
	curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, 1024L);
	add_handles(argv[1], started, argv[4]);

	double began = now();

	for (long done = 0; done < total;)
	{
		int left;

		serve();
		for (CURLMsg *message; (message = curl_multi_info_read(multi, &left)) != NULL; done++)
		{
			CURL *easy = message->easy_handle;
			long status = 0;

			curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);
			if (status != 200)
				return 1;
			curl_multi_remove_handle(multi, easy);
			if (started++ < total)
				curl_multi_add_handle(multi, easy);
		}
	}
	printf("%.0f\n", (double) total / (now() - began));
	return 0;
}
