<%@ page session="false" %><%
  String wait = request.getParameter("wait");
  String compute = request.getParameter("compute");
  long until = System.nanoTime() + (compute == null ? 0 : 1000000 * Long.parseLong(compute));
  while (System.nanoTime() < until) {}
  Thread.sleep(wait == null ? 0 : Math.round(Double.parseDouble(wait)));
%>ok
