/*
 * egress.c
 *	  Which addresses may be reached.
 */
#include "postgres.h"

#include "utils/inet.h"

#include "compat.h"
#include "core/call.h"
#include "core/settings.h"
#include "net/egress.h"

bool
egress_allows(const Address *address, bool public_only)
{
	AddressClass class = address_class(address);

	if (class == ADDRESS_PUBLIC || (class == ADDRESS_PRIVATE && !public_only))
		return true;

	const NetworkList *opened = public_only ? settings.tenant_networks : settings.allowed_networks;
	Address target = address_unwrap(address);

	for (int i = 0; i < opened->count; i++)
		if (address_in_network(address, &opened->networks[i]) ||
			address_in_network(&target, &opened->networks[i]))
			return true;
	return false;
}

/* Why a refused address is refused. */
char *
egress_explain(const Address *address, bool public_only)
{
	char text[ADDRESS_TEXT_SIZE];

	address_format(address, text);
	if (public_only)
		return psprintf("%s is not a public address; to allow it, add it to acteon.tenant_networks",
						text);
	return psprintf("%s is a link-local or cloud metadata address; to allow it, add it to "
					"acteon.allowed_networks",
					text);
}

SQL_FUNCTION(acteon_address_allowed)
{
	inet *given = DatumGetInetPP(call_arg(fcinfo, 0, "address"));
	bool public_only = DatumGetBool(call_arg(fcinfo, 1, "public_only"));
	Address address;

	if (ip_family(given) == PGSQL_AF_INET)
		address = address_from_ipv4(ip_addr(given));
	else
		memcpy(address.bytes, ip_addr(given), sizeof(address.bytes));
	PG_RETURN_BOOL(egress_allows(&address, public_only));
}
