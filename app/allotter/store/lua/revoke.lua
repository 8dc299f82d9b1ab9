if epoch == '' then return {'missing'} end
redis.call('HSET', kept, 'format', FORMAT) -- A write, so that WAIT covers an earlier run.
redis.call('HDEL', access, (take(1)))
return {'ok'}
