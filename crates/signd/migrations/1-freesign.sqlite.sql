CREATE TRIGGER steps_write_once BEFORE UPDATE ON steps
BEGIN
    SELECT RAISE(ABORT, 'a step cannot be changed');
END;
