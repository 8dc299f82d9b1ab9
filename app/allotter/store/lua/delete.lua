-- The epoch is checked so that a second run cannot delete a tenant that was created anew.
if epoch ~= '' and epoch ~= take(1) then return {'changed'} end
-- The first write lets WAIT cover an earlier run, which left nothing to delete.
redis.call('HSET', kept, 'format', FORMAT)
redis.call('UNLINK', unpack(KEYS))
return {'ok'}
