-- Whoever owns the schema, or may create in it, could put objects in the place of ours.
DO $$
BEGIN
    IF NOT (SELECT r.rolsuper FROM pg_namespace n JOIN pg_roles r ON r.oid = n.nspowner
            WHERE n.nspname = 'acteon') THEN
        RAISE 'schema "acteon" exists and is not owned by a superuser'
            USING ERRCODE = 'insufficient_privilege',
                  HINT = 'Drop or rename that schema, then create the extension.';
    END IF;
END
$$;

-- Roles belong to the whole server: another database may have made them, and they outlive us.
DO $$
DECLARE
    role_name text;
BEGIN
    FOREACH role_name IN ARRAY ARRAY['acteon_viewer', 'acteon_dispatcher', 'acteon_reporter',
                                     'acteon_tenant', 'acteon_operator', 'acteon_admin'] LOOP
        IF to_regrole(role_name) IS NULL THEN
            EXECUTE format('CREATE ROLE %I NOLOGIN', role_name);
        ELSIF EXISTS (SELECT FROM pg_roles
                      WHERE (rolsuper OR rolcreaterole) AND pg_has_role(role_name, oid, 'MEMBER')) THEN
            RAISE 'role "%" exists and leads to SUPERUSER or CREATEROLE', role_name
                USING ERRCODE = 'insufficient_privilege',
                      HINT = 'Take that right from the role, then create the extension.';
        END IF;
    END LOOP;
END
$$;

GRANT acteon_viewer, acteon_reporter TO acteon_operator;
GRANT acteon_operator, acteon_dispatcher, acteon_tenant TO acteon_admin;
