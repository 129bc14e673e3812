/*
 * mail.c
 *	  SMTP conversations, each on a thread of its own.
 *
 * libcurl's SMTP blocks even inside the multi interface, while the server
 * considers a message and while it answers QUIT.  So a thread runs each
 * conversation.  It blocks all signals, calls nothing of PostgreSQL's, and
 * touches only its own Conversation and Easy, which the worker leaves alone
 * until it has joined the thread.
 */
#include "postgres.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "storage/ipc.h"

#include "net/loop.h"
#include "net/mail.h"

#define STACK_BYTES (1024 * 1024)
#define REPLY_SIZE 512

typedef struct Conversation
{
	dlist_node node;
	pthread_t thread;
	Easy *easy;
	const Request *request;
	MemoryContext memory;
	MailCallback done;
	void *arg;

	/* The thread's, until it sets "finished". */
	int uploaded;
	bool quitting;
	char reply[REPLY_SIZE]; /* the server's answer to the last command before QUIT */
	CURLcode code;
	atomic_bool finished;
} Conversation;

static dlist_head conversations = DLIST_STATIC_INIT(conversations);
static int finished_fd = -1;
static atomic_bool exiting;

static size_t
on_upload(char *buffer, size_t size, size_t count, void *arg)
{
	Conversation *conversation = arg;
	Bytes body = conversation->request->body;
	size_t length = Min(size * count, (size_t) (body.length - conversation->uploaded));

	memcpy(buffer, body.data + conversation->uploaded, length);
	conversation->uploaded += (int) length;
	return length;
}

static int
on_progress(void *arg, curl_off_t down_total, curl_off_t down, curl_off_t up_total, curl_off_t up)
{
	return atomic_load(&exiting);
}

/* The trace is the only place where libcurl shows both sides of the conversation. */
static int
on_trace(CURL *handle, curl_infotype type, char *data, size_t length, void *arg)
{
	Conversation *conversation = arg;

	if (conversation->quitting)
		return 0;
	if (type == CURLINFO_HEADER_OUT && length == 6 && memcmp(data, "QUIT\r\n", 6) == 0)
	{
		/* The result is settled, so do not wait for an answer that may never come. */
		conversation->quitting = true;
		shutdown(conversation->easy->socket, SHUT_RD);
	}
	else if (type == CURLINFO_HEADER_OUT || type == CURLINFO_DATA_OUT)
		conversation->reply[0] = '\0';
	else if (type == CURLINFO_HEADER_IN)
	{
		length = Min(length, REPLY_SIZE - 1);
		memcpy(conversation->reply, data, length);
		conversation->reply[length] = '\0';
	}
	return 0;
}

/* Of several addresses tried at once, the one that won is not always the last opened. */
static int
on_close(void *arg, curl_socket_t fd)
{
	Easy *easy = arg;

	if (easy->socket == fd)
		easy->socket = easy->socket_before;
	easy->socket_before = -1;
	return close(fd);
}

static void *
converse(void *arg)
{
	Conversation *conversation = arg;

	conversation->code = curl_easy_perform(conversation->easy->handle);
	atomic_store(&conversation->finished, true);
	eventfd_write(finished_fd, 1);
	return NULL;
}

/* The reply's code, or 0 if it does not start with one. */
static int
reply_status(const char *reply)
{
	return strspn(reply, "0123456789") == 3 ? (int) strtol(reply, NULL, 10) : 0;
}

static Reply
read_result(const Conversation *conversation)
{
	int status = reply_status(conversation->reply);
	CURLcode code = conversation->code;
	bool refused = status >= 400 && status < 600 && code != CURLE_OPERATION_TIMEDOUT &&
				   code != CURLE_USE_SSL_FAILED;

	if (code != CURLE_OK && !refused)
		return easy_reply(conversation->easy, conversation->request, code);
	return (Reply){.status = status, .body = text_bytes(text_trim(conversation->reply))};
}

static void
collect(int fd, bool readable, bool writable)
{
	eventfd_t ignored;
	dlist_mutable_iter iter;

	eventfd_read(finished_fd, &ignored);
	dlist_foreach_modify(iter, &conversations)
	{
		Conversation *conversation = dlist_container(Conversation, node, iter.cur);

		if (!atomic_load(&conversation->finished))
			continue;
		pthread_join(conversation->thread, NULL);
		dlist_delete(&conversation->node);

		MemoryContext caller = MemoryContextSwitchTo(conversation->memory);

		conversation->done(conversation->arg, read_result(conversation));
		MemoryContextSwitchTo(caller);
	}
}

/* OpenSSL frees its state in exit(); a thread still using it would crash the server. */
static void
join_all(int code, Datum arg)
{
	dlist_iter iter;

	atomic_store(&exiting, true);
	dlist_foreach(iter, &conversations)
		pthread_join(dlist_container(Conversation, node, iter.cur)->thread, NULL);
	dlist_init(&conversations);
}

void
mail_init(void)
{
	finished_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (finished_fd < 0)
		ereport(ERROR, errcode_for_file_access(), errmsg("could not create an eventfd: %m"));
	loop_handle(LOOP_MAIL, collect);
	loop_watch(LOOP_MAIL, finished_fd, true, false, false);
	before_shmem_exit(join_all, 0);
}

static void
set_message(Easy *easy, Conversation *conversation)
{
	const Request *request = conversation->request;

	if (request->recipients == NIL)
	{
		easy_set(easy, CURLOPT_CUSTOMREQUEST, "NOOP");
		return;
	}
	for (int i = 0; i < list_length(request->recipients); i++)
		easy_append(easy, &easy->recipients, list_nth(request->recipients, i));
	easy_set(easy, CURLOPT_MAIL_FROM, request->sender);
	easy_set(easy, CURLOPT_MAIL_RCPT, easy->recipients);
	easy_set(easy, CURLOPT_UPLOAD, 1L);
	easy_set(easy, CURLOPT_INFILESIZE, (long) request->body.length);
	easy_set(easy, CURLOPT_READFUNCTION, on_upload);
	easy_set(easy, CURLOPT_READDATA, conversation);
}

static void
set_smtp(Easy *easy, Conversation *conversation)
{
	static const long use_tls[] = {[STARTTLS_REQUIRED] = CURLUSESSL_ALL,
								   [STARTTLS_OPTIONAL] = CURLUSESSL_TRY,
								   [STARTTLS_OFF] = CURLUSESSL_NONE};
	const Request *request = conversation->request;

	easy_set(easy, CURLOPT_USE_SSL, use_tls[request->starttls]);
	easy_set(easy, CURLOPT_SERVER_RESPONSE_TIMEOUT, (long) request->rules.timeout_seconds + 1);
	easy_set(easy, CURLOPT_FORBID_REUSE, 1L);
	easy_set(easy, CURLOPT_VERBOSE, 1L);
	easy_set(easy, CURLOPT_DEBUGFUNCTION, on_trace);
	easy_set(easy, CURLOPT_DEBUGDATA, conversation);
	easy_set(easy, CURLOPT_NOPROGRESS, 0L);
	easy_set(easy, CURLOPT_XFERINFOFUNCTION, on_progress);
	easy_set(easy, CURLOPT_CLOSESOCKETFUNCTION, on_close);
	easy_set(easy, CURLOPT_CLOSESOCKETDATA, easy);
	if (request->username)
	{
		easy_set(easy, CURLOPT_USERNAME, request->username);
		easy_set(easy, CURLOPT_PASSWORD, request->password);
		easy_set(easy, CURLOPT_LOGIN_OPTIONS, request->mechanisms);
	}
	set_message(easy, conversation);
}

static bool
start_thread(Conversation *conversation)
{
	pthread_attr_t attributes;
	sigset_t all;
	sigset_t before;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);

	int error = pthread_create(&conversation->thread, &attributes, converse, conversation);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	pthread_attr_destroy(&attributes);
	return error == 0;
}

/* False if it could not be started; otherwise "done" is called from the loop. */
bool
mail_start(Easy *easy, const Request *request, MailCallback done, void *arg)
{
	Conversation *conversation = palloc(sizeof(Conversation));

	*conversation = (Conversation){
		.easy = easy, .request = request, .memory = CurrentMemoryContext, .done = done, .arg = arg};
	set_smtp(easy, conversation);
	if (easy->broken || !start_thread(conversation))
		return false;
	dlist_push_tail(&conversations, &conversation->node);
	return true;
}
