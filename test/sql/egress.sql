\i test/sql/include/begin.psql
SELECT * FROM no_plan();

-- Only verdicts: nothing here connects.
SELECT is(ARRAY[acteon.address_allowed(address, false), acteon.address_allowed(address, true)],
          ARRAY[class <> 'metadata', class = 'public'], format('%s is %s', host(address), class))
FROM (VALUES
    ('public', '{1.1.1.1, 9.255.255.255, 11.0.0.0, 100.63.255.255, 100.128.0.0, 172.15.255.255, 172.32.0.0,
                 169.253.255.255, 223.255.255.255, 2606:4700::1, ::ffff:1.1.1.1, 64:ff9b::101:101, 2002:101:101::}'::inet[]),
    ('private', '{0.0.0.0, 10.0.0.1, 100.64.0.1, 127.0.0.1, 127.255.255.254, 172.16.0.1, 172.31.255.255, 192.0.2.1,
                  192.168.1.1, 198.18.0.1, 224.0.0.1, 255.255.255.255, ::, ::1, fc00::1, fd12::1, fec0::1, ff02::1,
                  2001:db8::1, 2001::1, ::ffff:10.0.0.1, ::127.0.0.1, 64:ff9b::a00:1, 2002:7f00:1::}'),
    ('metadata', '{169.254.169.254, 169.254.0.1, fe80::1, febf::1, fd00:ec2::254, fd20:ce::254, 100.100.100.200,
                   168.63.129.16, 192.0.0.192, ::ffff:169.254.169.254, ::169.254.169.254, 64:ff9b::a9fe:a9fe,
                   2002:a9fe:a9fe::, ::ffff:0:a9fe:a9fe}')
) t (class, addresses), unnest(addresses) address;

SELECT * FROM finish();
ROLLBACK;
