CREATE FUNCTION refuse_step_update() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'a step cannot be changed';
END
$$;
CREATE TRIGGER steps_write_once BEFORE UPDATE ON steps FOR EACH ROW EXECUTE FUNCTION refuse_step_update();
-- Most of a step is hashes and signatures, which cost more to compress than that saves.
ALTER TABLE steps SET (toast_tuple_target = 8160);
