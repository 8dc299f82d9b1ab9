-- A write that changes nothing, so that WAIT covers whatever was written before it.
if epoch == '' then return {'missing'} end
redis.call('HSET', kept, 'format', FORMAT)
return {'ok'}
