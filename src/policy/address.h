/*
 * address.h
 *	  IP addresses, networks, and what kind of place an address is.
 */
#ifndef ACTEON_ADDRESS_H
#define ACTEON_ADDRESS_H

#include <arpa/inet.h>

/* IPv4 is held in its IPv6-mapped form, so one comparison serves both families. */
typedef struct Address
{
	uint8 bytes[16];
} Address;

typedef struct Network
{
	Address base;
	int bits;
} Network;

typedef enum AddressClass
{
	ADDRESS_PUBLIC,
	ADDRESS_PRIVATE, /* loopback, private, reserved, multicast */
	ADDRESS_METADATA /* link-local, and cloud metadata services */
} AddressClass;

#define ADDRESS_TEXT_SIZE INET6_ADDRSTRLEN

extern Address address_from_ipv4(const void *four_bytes);
extern bool address_is_ipv4(const Address *address);
extern bool address_parse(const char *text, Address *address);
extern void address_format(const Address *address, char text[ADDRESS_TEXT_SIZE]);
extern bool address_parse_network(const char *text, Network *network);
extern bool address_in_network(const Address *address, const Network *network);
extern Address address_unwrap(const Address *address);
extern AddressClass address_class(const Address *address);

#endif
