/*
 * dns.h
 *	  Host names to addresses, without blocking, through a cache.
 */
#ifndef ACTEON_DNS_H
#define ACTEON_DNS_H

#include "lib/ilist.h"

#include "policy/address.h"

#define DNS_MAX_ADDRESSES 8

typedef struct AddressList
{
	int count;
	Address addresses[DNS_MAX_ADDRESSES];
} AddressList;

typedef struct DnsAnswer
{
	AddressList list;
	const char *error; /* a constant; NULL if the list is not empty */
	bool our_fault;	   /* the error says nothing about the name */
} DnsAnswer;

typedef struct DnsWaiter
{
	void (*answered)(void *arg, const DnsAnswer *answer);
	void *arg;
	bool waiting;
	dlist_node node;
} DnsWaiter;

extern void dns_init(void);
extern void dns_reload(void);
extern void dns_resolve(const char *host, DnsWaiter *waiter);
extern void dns_cancel(DnsWaiter *waiter);

#endif
