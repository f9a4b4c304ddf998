-- Give tabua and Prefect each a role and a database of its own. Neither role is a superuser.
--
-- The compose service `databases` runs this psql script as the administrator, at every start. It changes only what is
-- not yet as it should be, so it can be run again after an interruption.
\set ON_ERROR_STOP on
\getenv admin_password PGPASSWORD
\getenv tabua_password TABUA_DATABASE_PASSWORD
\getenv prefect_password PREFECT_DATABASE_PASSWORD
-- The server would otherwise log a statement that fails, with any password in it.
SET log_min_error_statement = panic;

-- In an older volume, tabua is the superuser that created the server. Postgres needs that role to stay a superuser, so
-- it is renamed. A session cannot rename its own user, and so acts as another for a moment.
SELECT session_user = 'tabua' AS is_older_volume \gset
\if :is_older_volume
    BEGIN;
    CREATE ROLE tabua_upgrade SUPERUSER;
    SET LOCAL SESSION AUTHORIZATION tabua_upgrade;
    ALTER ROLE tabua RENAME TO postgres;
    ALTER ROLE postgres PASSWORD :'admin_password';
    RESET SESSION AUTHORIZATION;
    DROP ROLE tabua_upgrade;
    COMMIT;
\endif

-- tabua_analyst and tabua_staff are for `tabua grant`. They are created here because the role tabua lacks CREATEROLE.
-- In Postgres 15, that right would let it make itself a member of prefect.
SELECT format('CREATE ROLE %I', name)
FROM unnest(ARRAY['tabua', 'prefect', 'tabua_analyst', 'tabua_staff']) AS name
WHERE to_regrole(name) IS NULL \gexec
ALTER ROLE tabua LOGIN PASSWORD :'tabua_password';
ALTER ROLE prefect LOGIN PASSWORD :'prefect_password';

-- Prefect keeps its history apart from tabua's store, so that it can be pruned or dropped.
SELECT format('CREATE DATABASE %1$I OWNER %1$I', name)
FROM unnest(ARRAY['tabua', 'prefect']) AS name
WHERE name NOT IN (SELECT datname FROM pg_database) \gexec

-- This gives a database of an older volume, and all that is in it, to the role of the same name. REASSIGN OWNED cannot,
-- because the old owner also owns Postgres's own tables. Indexes, triggers and a column's sequence follow their table.
SELECT $block$
DO $$
DECLARE
    new_owner name := current_database();
    old_owner oid := (SELECT datdba FROM pg_database WHERE datname = current_database());
    -- Objects that Postgres itself has made have lower numbers than this.
    first_user_oid CONSTANT oid := 16384;
    object record;
BEGIN
    IF old_owner = to_regrole(new_owner) THEN
        RETURN;
    END IF;
    FOR object IN
        SELECT kind, (pg_identify_object(catalogue, id, 0)).identity
        FROM (
            SELECT 'SCHEMA', tableoid, oid, nspowner FROM pg_namespace WHERE nspname !~ '^pg_'
            UNION ALL SELECT 'TABLE', tableoid, oid, relowner FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'S')
            UNION ALL SELECT 'ROUTINE', tableoid, oid, proowner FROM pg_proc
            UNION ALL SELECT 'TYPE', tableoid, oid, typowner FROM pg_type WHERE typtype IN ('e', 'd')
        ) AS objects (kind, catalogue, id, owner)
        WHERE owner = old_owner AND id >= first_user_oid AND NOT EXISTS (
            -- It is a part of an extension, or the sequence of a column.
            SELECT FROM pg_depend
            WHERE classid = catalogue AND objid = id AND (deptype = 'e' OR deptype IN ('a', 'i') AND refobjsubid > 0)
        )
    LOOP
        EXECUTE format('ALTER %s %s OWNER TO %I', object.kind, object.identity, new_owner);
    END LOOP;
    EXECUTE format('ALTER DATABASE %1$I OWNER TO %1$I', new_owner);

    -- Until now everyone could connect. The office's own roles keep that right to tabua's database.
    IF new_owner = 'tabua' THEN
        FOR object IN SELECT rolname FROM pg_roles WHERE oid >= first_user_oid AND rolname <> 'prefect' LOOP
            EXECUTE format('GRANT CONNECT ON DATABASE tabua TO %I', object.rolname);
        END LOOP;
    END IF;
END $$
$block$ AS hand_over_database \gset

\connect tabua postgres
:hand_over_database;
\connect prefect postgres
:hand_over_database;

REVOKE ALL ON DATABASE tabua, prefect FROM PUBLIC;
