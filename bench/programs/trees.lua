-- Short-lived trees beside a long-lived one, and strings and tables that grow.
local function tree(depth)
  if depth == 0 then return {} end
  return {tree(depth - 1), tree(depth - 1)}
end

local function count(node)
  return node[1] and 1 + count(node[1]) + count(node[2]) or 1
end

local kept, total = tree(16), 0
for depth = 4, 14, 5 do
  for _ = 1, 1 << (18 - depth) do total = total + count(tree(depth)) end
end
for round = 1, 10 do
  local words = {}
  for index = 1, 30000 do words[#words + 1] = "w" .. index * round end
  total = total + #table.concat(words, " ")
end
print(total + count(kept))
