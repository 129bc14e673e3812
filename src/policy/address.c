/*
 * address.c
 *	  IP addresses, networks, and what kind of place an address is.
 *
 * The ranges are those of IANA's special-purpose address registries.
 */
#include "postgres.h"

#include "policy/address.h"

#define IPV4_OFFSET 12

static const char *const metadata_networks[] = {
	"169.254.0.0/16",	  "fe80::/10", /* link-local, where most clouds keep metadata */
	"100.100.100.200",				   /* Alibaba Cloud */
	"168.63.129.16",				   /* Azure */
	"192.0.0.192",					   /* Oracle Cloud */
	"fd00:c1::a9fe:a9fe",			   /* Oracle Cloud */
	"fd00:ec2::/32",				   /* AWS */
	"fd20:ce::254",					   /* Google Cloud */
};

static const char *const private_networks[] = {
	"0.0.0.0/8",	  "10.0.0.0/8",	   "100.64.0.0/10",	  "127.0.0.0/8",
	"172.16.0.0/12",  "192.0.0.0/24",  "192.0.2.0/24",	  "192.88.99.0/24",
	"192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24",
	"224.0.0.0/3",	  "2001::/23",	   "2001:db8::/32",	  "3fff::/20",
};

/* IPv6 prefixes that carry an IPv4 address, and where in the address it lies. */
static const struct
{
	Network network;
	int offset;
} wrappers[] = {
	{{{{0}}, 96}, IPV4_OFFSET},							   /* IPv4-compatible */
	{{{{[8] = 0xff, 0xff}}, 96}, IPV4_OFFSET},			   /* IPv4-translated */
	{{{{0x00, 0x64, 0xff, 0x9b}}, 96}, IPV4_OFFSET},	   /* NAT64 */
	{{{{0x00, 0x64, 0xff, 0x9b, 0, 1}}, 96}, IPV4_OFFSET}, /* NAT64, local use */
	{{{{0x20, 0x02}}, 16}, 2},							   /* 6to4 */
};

static const Network ipv4_space = {{{[10] = 0xff, 0xff}}, 96};
static const Network global_unicast = {{{0x20}}, 3};
static const Network unspecified_or_loopback = {{{0}}, 127};

Address
address_from_ipv4(const void *four_bytes)
{
	Address address = ipv4_space.base;

	memcpy(address.bytes + IPV4_OFFSET, four_bytes, 4);
	return address;
}

bool
address_is_ipv4(const Address *address)
{
	return address_in_network(address, &ipv4_space);
}

bool
address_parse(const char *text, Address *address)
{
	*address = ipv4_space.base;
	return inet_pton(AF_INET, text, address->bytes + IPV4_OFFSET) == 1 ||
		   inet_pton(AF_INET6, text, address->bytes) == 1;
}

void
address_format(const Address *address, char text[ADDRESS_TEXT_SIZE])
{
	if (address_is_ipv4(address))
		inet_ntop(AF_INET, address->bytes + IPV4_OFFSET, text, ADDRESS_TEXT_SIZE);
	else
		inet_ntop(AF_INET6, address->bytes, text, ADDRESS_TEXT_SIZE);
}

/* Reads "address" or "address/bits". */
bool
address_parse_network(const char *text, Network *network)
{
	char base[ADDRESS_TEXT_SIZE];
	size_t length = strcspn(text, "/");

	if (length >= sizeof(base))
		return false;
	strlcpy(base, text, length + 1);
	if (!address_parse(base, &network->base))
		return false;
	network->bits = 128;
	if (text[length] == '\0')
		return true;

	const char *digits = text + length + 1;
	size_t ndigits = strspn(digits, "0123456789");

	if (ndigits == 0 || ndigits > 3 || digits[ndigits] != '\0')
		return false;
	network->bits = (int) strtol(digits, NULL, 10) + (strchr(base, ':') ? 0 : ipv4_space.bits);
	return network->bits <= 128;
}

bool
address_in_network(const Address *address, const Network *network)
{
	int whole = network->bits / 8;
	int rest = network->bits % 8;

	if (memcmp(address->bytes, network->base.bytes, whole) != 0)
		return false;
	return rest == 0 || (address->bytes[whole] ^ network->base.bytes[whole]) >> (8 - rest) == 0;
}

/* The IPv4 address that an IPv6 address leads to, or else the address itself. */
Address
address_unwrap(const Address *address)
{
	if (address_in_network(address, &unspecified_or_loopback))
		return *address;
	for (size_t i = 0; i < lengthof(wrappers); i++)
		if (address_in_network(address, &wrappers[i].network))
			return address_from_ipv4(address->bytes + wrappers[i].offset);
	return *address;
}

/* Parses each entry of "texts" into "parsed" the first time that it is needed. */
static bool
in_any(const Address *address, const char *const *texts, Network *parsed, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		if (parsed[i].bits == 0)
			address_parse_network(texts[i], &parsed[i]);
		if (address_in_network(address, &parsed[i]))
			return true;
	}
	return false;
}

AddressClass
address_class(const Address *address)
{
	static Network metadata[lengthof(metadata_networks)];
	static Network reserved[lengthof(private_networks)];
	Address target = address_unwrap(address);

	if (in_any(&target, metadata_networks, metadata, lengthof(metadata)))
		return ADDRESS_METADATA;
	if (in_any(&target, private_networks, reserved, lengthof(reserved)))
		return ADDRESS_PRIVATE;
	if (address_is_ipv4(&target) || address_in_network(&target, &global_unicast))
		return ADDRESS_PUBLIC;
	return ADDRESS_PRIVATE;
}
